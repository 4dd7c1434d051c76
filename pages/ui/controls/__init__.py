"""What a visitor can set: parameters, presets, links and the sidebar."""
