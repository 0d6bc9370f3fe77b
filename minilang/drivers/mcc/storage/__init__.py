"""The programs and values stored on an MCC: transfer, backup and overwrite."""
