"""Gives each test a fixture of ysql's: under pytest, and under Django's own runner."""
