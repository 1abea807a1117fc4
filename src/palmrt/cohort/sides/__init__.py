"""Who is compared with whom: people, visits, the rows that they make, and the contrasts."""
