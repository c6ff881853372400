"""Tables: one reader from text or a workbook to typed columns, and one writer."""
