"""What each node does, as plain classes that live topics, bags and photo folders all feed."""
