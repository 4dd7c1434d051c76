"""How far a result can be trusted: repeating a run at a smaller step, cautions, and studies."""
