"""What keeps robots safe while no guidance drives them."""
