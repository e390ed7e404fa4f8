"""What `stve serve` and `stve deploy` register with Prefect."""
