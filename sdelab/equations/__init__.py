"""From text to model: expressions, reactions, SDEs and maps."""
