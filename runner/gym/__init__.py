"""Plants and scenarios as Gymnasium environments."""
