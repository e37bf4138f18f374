"""From typed text to pronunciations: tokens, numerals, dictionaries and letter-to-sound rules."""
