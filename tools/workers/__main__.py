"""Serve a `Supervisor`'s requests. Every supervised child process starts here."""

from connectx.tools.workers.server import serve

if __name__ == "__main__":
    serve()
