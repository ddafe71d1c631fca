// The runtime's monitor thread frees the processors that calls to a stalled disk hold,
// so it must not read files itself, as it would to follow the CPU limit.
//go:debug updatemaxprocs=0

// Ravencache is a DASH edge cache for the MEC hosts of a mobile network.
package main

import (
	"os"

	"ravencache/internal/cli"
)

func main() { os.Exit(cli.Run(os.Args[1:], os.Stdout, os.Stderr)) }
