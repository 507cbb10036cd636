"""What makes a bracket true. docs/proof.md derives it, and names each allowance for round-off."""
