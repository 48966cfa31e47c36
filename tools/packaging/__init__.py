"""From source to upload: bundling an agent into one file, and checking that file."""
