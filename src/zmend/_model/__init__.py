"""The nouns that every other folder speaks: series, band, map, findings and options."""
