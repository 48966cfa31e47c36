"""What a supervised child process runs."""

from connectx.tools.workers.server import serve

if __name__ == "__main__":
    serve()
