package sheet

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
)

// MaxBytes is the largest file read. A year of five-minute prices is about 85 MB.
const MaxBytes = 128 << 20

// ReadFile reads a user's file. Every failure is an [*Error].
func ReadFile(name string) ([]byte, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, Unreadable(name, err)
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > MaxBytes {
		return nil, TooLarge(name)
	}
	data, err := ReadAll(name, f)
	return data, Unreadable(name, err)
}

// Unreadable turns the system's refusal to read a file into an [*Error]. Any other error, or nil, passes through.
func Unreadable(name string, err error) error {
	if refusal := new(fs.PathError); errors.As(err, &refusal) {
		return Errorf(name, 0, "%v", refusal.Err)
	}
	return err
}

// ReadAll reads r to its end, and refuses more than [MaxBytes].
func ReadAll(file string, r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if len(data) > MaxBytes {
		return nil, TooLarge(file)
	}
	return data, err
}

// TooLarge is the error for a file of more than [MaxBytes].
func TooLarge(file string) error {
	return Errorf(file, 0, "larger than the limit of %d MiB; split it", MaxBytes>>20)
}

// Decode converts UTF-8, UTF-16 or Windows-1252 text to UTF-8 with LF line ends.
func Decode(data []byte) []byte {
	var from encoding.Encoding
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}), len(data) > 3 && data[0] != 0 && data[1] == 0 && data[3] == 0:
		from = utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}), len(data) > 3 && data[1] != 0 && data[0] == 0 && data[2] == 0:
		from = utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	case !utf8.Valid(data):
		from = charmap.Windows1252
	}
	if from != nil {
		// These decoders replace what they cannot read; they do not fail.
		data, _ = from.NewDecoder().Bytes(data)
	}
	data = bytes.TrimSuffix(bytes.TrimLeft(data, "\ufeff"), []byte{0x1a})
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
}
