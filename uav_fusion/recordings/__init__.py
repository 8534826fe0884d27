"""Messages, bags, photo tags, and the records that nodes pass to each other."""
