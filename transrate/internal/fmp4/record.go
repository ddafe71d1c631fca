package fmp4

import (
	"encoding/binary"
	"errors"
)

// The decoder configuration records are read here, since the library insists on
// reserved bits and trailers that packagers get wrong.

var errCutRecord = errors.New("the decoder configuration is cut short")

// readAVCC reads ISO/IEC 14496-15, 5.3.3.1.
func (t *Track) readAVCC(record []byte) (err error) {
	if len(record) < 6 || record[0] != 1 {
		return errors.New("avcC: not a record of version 1")
	}
	t.LengthSize = int(record[4]&3) + 1
	if record, err = t.readUnits(record[6:], int(record[5]&0x1f)); err != nil {
		return err
	}
	if len(record) == 0 {
		return errCutRecord
	}
	_, err = t.readUnits(record[1:], int(record[0]))
	return err
}

// readHVCC reads 8.3.3.1 of the same.
func (t *Track) readHVCC(record []byte) (err error) {
	const headerSize, arrayHeaderSize = 23, 3
	if len(record) < headerSize || record[0] != 1 {
		return errors.New("hvcC: not a record of version 1")
	}
	t.LengthSize = int(record[headerSize-2]&3) + 1
	arrays, record := record[headerSize-1], record[headerSize:]
	for range arrays {
		if len(record) < arrayHeaderSize {
			return errCutRecord
		}
		if record, err = t.readUnits(record[arrayHeaderSize:], int(binary.BigEndian.Uint16(record[1:]))); err != nil {
			return err
		}
	}
	return nil
}

func (t *Track) readUnits(data []byte, count int) (rest []byte, err error) {
	for range count {
		if len(data) < 2 || int(binary.BigEndian.Uint16(data)) > len(data)-2 {
			return nil, errCutRecord
		}
		end := 2 + int(binary.BigEndian.Uint16(data))
		t.Units, data = append(t.Units, data[2:end]), data[end:]
	}
	return data, nil
}
