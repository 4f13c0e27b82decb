"""What is kept: jobs, their rounds and shots, and plans, in SQLite or PostgreSQL."""
