//go:build !linux

package rawfile

const noAccessTime = 0

// FileSystem is always Opaque here.
func (f File) FileSystem() FileSystem { return Opaque }

// OpenCached always fails here.
func OpenCached(string) (File, bool) { return 0, false }

// StatCached is Stat here.
func (f File) StatCached() (size, modified int64, err error) { return f.Stat() }

// IsCached is always false here.
func (f File) IsCached(_, _ int64) bool { return false }

// ReadCached reads nothing here.
func (f File) ReadCached([]byte, int64) int { return 0 }

// ReadNoWait reads nothing here.
func (f File) ReadNoWait([]byte, int64) int { return 0 }
