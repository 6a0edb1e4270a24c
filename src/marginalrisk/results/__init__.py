"""The public result classes. They hold values, and hand all formatting to `render`."""
