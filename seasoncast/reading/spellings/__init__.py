"""How people write a time or an amount in one cell. Every stage of reading asks these modules."""
