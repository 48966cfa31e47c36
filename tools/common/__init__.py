"""What several tools share: files, progress, worker pools and notation."""
