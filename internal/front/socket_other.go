//go:build !linux

package front

import "io"

func (c *Conn) push() error {
	t := &c.out
	for _, part := range []*[]byte{&t.head, &t.body} {
		n, err := c.Write(*part)
		if *part = (*part)[n:]; err != nil {
			return err
		}
	}
	if t.left == 0 {
		return nil
	}
	n, err := io.CopyN(c.TCPConn, io.NewSectionReader(t.file, t.offset, t.left), t.left)
	t.offset, t.left = t.offset+n, t.left-n
	return err
}

func (c *Conn) receive(p []byte) (int, error) { return c.TCPConn.Read(p) }
