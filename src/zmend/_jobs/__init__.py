"""One recipe a command. Every front calls these."""
