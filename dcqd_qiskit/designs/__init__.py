"""What is prepared and measured, and the linear map Λ that follows from it."""
