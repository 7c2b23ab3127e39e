package main

type submitCmd struct{}
