"""What all emulators share: serving on TCP or a pty, and injected faults."""
