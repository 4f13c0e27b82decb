"""An optical bench in software, behind the commands of a Red Pitaya."""
