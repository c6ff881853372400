"""The one reader of tables: from text or a workbook to typed columns."""
