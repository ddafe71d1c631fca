// Ravencache is a DASH edge cache for the MEC hosts of a mobile network.
package main

import (
	"os"

	"ravencache/internal/cli"
)

func main() { os.Exit(cli.Run(os.Args[1:], os.Stdout, os.Stderr)) }
