"""The Debug Adapter Protocol: messages in, calls on a DebugSession, messages out."""
