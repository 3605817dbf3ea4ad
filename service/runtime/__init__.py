"""The running service: takes messages in, keeps them safe, and answers for the streams."""
