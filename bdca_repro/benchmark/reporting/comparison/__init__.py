"""What a comparison's runs say: their scores, and the tables and figures made of those."""
