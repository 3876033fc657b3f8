"""What the structure of a net proves about its markings, without exploring them."""
