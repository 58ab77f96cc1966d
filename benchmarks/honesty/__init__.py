"""Seeded problems whose exact answers are known, and how true Perfora's claims on them are."""
