"""What `uav-fusion doctor` looks at: topics, photo folders and the computer."""
