"""What people read: terminal tables, figures and the report page."""
