package market

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"headroom/internal/sheet"
)

// Limits on a zip. NYISO's largest holds 31 files and unpacks to 8 MB.
const (
	maxZipFiles = 2000
	maxZipBytes = 256 << 20
)

// wanted reports whether a file met in a folder or zip is meant to hold zone prices.
func wanted(name string, extensions ...string) bool {
	base := strings.ToLower(path.Base(name))
	return slices.Contains(extensions, path.Ext(base)) && !strings.HasPrefix(base, ".") &&
		!strings.HasPrefix(base, "~$") && !strings.Contains(base, "_gen.") && !strings.Contains(base, "_gen_")
}

// Unpack reads a table, or a zip of tables. One bad table refuses the whole.
func Unpack(name string, data []byte, opts ReadOptions) ([]*File, error) {
	if !bytes.HasPrefix(data, []byte("PK")) {
		f, err := Parse(name, data, opts)
		return []*File{f}, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, sheet.Errorf(name, 0, "the zip is cut off or damaged: %v", err)
	}
	var size uint64
	for _, member := range archive.File {
		if member.Name == "[Content_Types].xml" {
			return nil, sheet.Errorf(name, 0, "this is a workbook; save it as CSV")
		}
		size += min(member.UncompressedSize64, maxZipBytes+1)
	}
	if len(archive.File) > maxZipFiles || size > maxZipBytes {
		return nil, sheet.Errorf(name, 0, "the zip holds more than the limit of %d files or %d MiB", maxZipFiles, maxZipBytes>>20)
	}
	if m, _, _ := readName(name); m != "" {
		opts.Market = m
	}
	var files []*File
	for _, member := range archive.File {
		if wanted(member.Name, ".csv", ".tsv", ".txt") {
			f, err := parseMember(name+"/"+member.Name, member, opts)
			if err != nil {
				return nil, err
			}
			files = append(files, f)
		}
	}
	if len(files) == 0 {
		return nil, sheet.Errorf(name, 0, "the zip holds no zone price file")
	}
	return files, nil
}

func parseMember(name string, member *zip.File, opts ReadOptions) (*File, error) {
	if member.UncompressedSize64 > sheet.MaxBytes {
		return nil, sheet.TooLarge(name)
	}
	r, err := member.Open()
	var data []byte
	if err == nil {
		data, err = sheet.ReadAll(name, r)
		err = errors.Join(err, r.Close())
	}
	if err != nil {
		return nil, sheet.Errorf(name, 0, "the zip is cut off or damaged: %v", err)
	}
	return Parse(name, data, opts)
}

// List returns the price files at a path: the file itself, or those in a folder and below, by name.
func List(root string) ([]string, error) {
	info, err := os.Stat(root)
	if err != nil || !info.IsDir() {
		return []string{root}, sheet.Unreadable(root, err)
	}
	var names []string
	err = fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && wanted(name, ".csv", ".tsv", ".txt", ".zip") {
			names = append(names, filepath.Join(root, name))
		}
		return err
	})
	if err == nil && len(names) == 0 {
		return nil, sheet.Errorf(root, 0, "the folder holds no .csv or .zip price file")
	}
	return names, sheet.Unreadable(root, err)
}

// ReadFile reads a table or a zip from disk.
func ReadFile(name string, opts ReadOptions) ([]*File, error) {
	data, err := sheet.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return Unpack(name, data, opts)
}

// Load reads one market's prices from a file, a zip or a folder. Files that name the other market are passed over.
func Load(root string, m Market) (Series, error) {
	names, err := List(root)
	if err != nil {
		return nil, err
	}
	var rows []Row
	for _, name := range names {
		if named, _, _ := readName(name); named != "" && named != m {
			continue
		}
		files, err := ReadFile(name, ReadOptions{Market: m})
		if err != nil {
			return nil, err
		}
		for _, f := range files {
			if f.Market == m {
				rows = append(rows, f.Rows...)
			}
		}
	}
	if len(rows) == 0 {
		return nil, sheet.Errorf(root, 0, "there are no %s prices here", m.Name())
	}
	return Combine(rows), nil
}
