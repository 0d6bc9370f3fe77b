"""What editors need, without the protocol: completion, navigation, refactoring, formatting."""
