"""The parts of the Play page: its scenes, and the component that runs in the browser."""
