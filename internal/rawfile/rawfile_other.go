//go:build !linux

package rawfile

import "golang.org/x/sys/unix"

func openCached(string) (File, bool) { return 0, false }

func (f File) stat(info *unix.Stat_t) error { return unix.Fstat(int(f), info) }

// Close closes the file.
func (f File) Close() error { return unix.Close(int(f)) }

// ReadCached reads as much as the page cache has, which may be nothing.
func (f File) ReadCached([]byte, int64) int { return 0 }
