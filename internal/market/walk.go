package market

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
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

// wanted reports whether a file met in a folder or zip is meant to hold a table for the zones.
func wanted(name string, extensions ...string) bool {
	base := strings.ToLower(path.Base(name))
	return slices.Contains(extensions, path.Ext(base)) && !strings.HasPrefix(base, ".") &&
		!strings.HasPrefix(base, "~$") && !strings.Contains(base, "_gen.") && !strings.Contains(base, "_gen_")
}

// Unpack reads a table, a workbook, or a zip of tables. One bad table refuses the whole.
func Unpack(name string, data []byte, opts ReadOptions) ([]*File, error) {
	if !bytes.HasPrefix(data, []byte("PK")) || sheet.IsWorkbook(data) {
		return parse(name, data, opts)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, sheet.Errorf(name, 0, "the zip is cut off or damaged: %v", err)
	}
	var size uint64
	for _, member := range archive.File {
		if member.Name == "[Content_Types].xml" || member.Name == "mimetype" {
			return nil, sheet.Errorf(name, 0, "this is a document, but not an .xlsx workbook; save the table as .xlsx or CSV")
		}
		size += min(member.UncompressedSize64, maxZipBytes+1)
	}
	if len(archive.File) > maxZipFiles || size > maxZipBytes {
		return nil, errZipTooLarge(name)
	}
	if m := readName(name).market; m != "" && m != StateLoad && opts.Market != StateLoad {
		opts.Market = m
	}
	var files []*File
	for _, member := range archive.File {
		if !wanted(member.Name, ".csv", ".tsv", ".txt", ".xlsx") {
			continue
		}
		data, err := readMember(name+"/"+member.Name, member)
		if err != nil {
			return nil, err
		}
		size += sheet.UnpackedSize(data)
		if size > maxZipBytes {
			return nil, errZipTooLarge(name)
		}
		found, err := parse(name+"/"+member.Name, data, opts)
		if err != nil {
			return nil, err
		}
		files = append(files, found...)
	}
	if len(files) == 0 {
		return nil, sheet.Errorf(name, 0, "the zip holds no table for the zones")
	}
	return files, nil
}

func errZipTooLarge(name string) error {
	return sheet.Errorf(name, 0, "the zip holds more than the limit of %d files or %d MiB", maxZipFiles, maxZipBytes>>20)
}

func readMember(name string, member *zip.File) ([]byte, error) {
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
	return data, nil
}

// List returns the files at a path: the file itself, or those in a folder and
// below, by name. In a folder it passes over what NYISO names as load, unless
// m is [StateLoad], and then over what it names as prices.
func List(root string, m Market) ([]string, error) {
	info, err := os.Stat(root)
	if err != nil || !info.IsDir() {
		return []string{root}, sheet.Unreadable(root, err)
	}
	var names []string
	otherKind := 0
	err = fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !wanted(name, ".csv", ".tsv", ".txt", ".xlsx", ".zip") {
			return err
		}
		if named := readName(name).market; named != "" && (named == StateLoad) != (m == StateLoad) {
			otherKind++
		} else {
			names = append(names, filepath.Join(root, name))
		}
		return nil
	})
	switch {
	case err != nil || len(names) > 0:
		return names, sheet.Unreadable(root, err)
	case otherKind == 0:
		return nil, sheet.Errorf(root, 0, "the folder holds no .csv, .xlsx or .zip file")
	case m == StateLoad:
		return nil, sheet.Errorf(root, 0, "the folder holds prices, not load")
	}
	return nil, sheet.Errorf(root, 0, "the folder holds load, not prices; %v", errIsLoad)
}

// ReadFile reads a table, a workbook or a zip from disk.
func ReadFile(name string, opts ReadOptions) ([]*File, error) {
	data, err := sheet.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return Unpack(name, data, opts)
}

// ReadPath reads what a file, a zip or a folder holds of opts.Market. Tables of another market are passed over.
func ReadPath(root string, opts ReadOptions) (files []*File, err error) {
	names, err := List(root, opts.Market)
	if err != nil {
		return nil, err
	}
	other := ""
	for _, name := range names {
		if named := readName(name).market; name != root && named != "" && named != opts.Market {
			continue
		}
		found, err := ReadFile(name, opts)
		if err != nil {
			return nil, err
		}
		for _, f := range found {
			if f.Market != opts.Market {
				other = fmt.Sprintf(": it holds %s ones, %s", f.Market.Name(), f.Basis)
			} else if len(f.Rows)+len(f.Load) > 0 {
				files = append(files, f)
			}
		}
	}
	if len(files) == 0 && opts.Market == StateLoad {
		return nil, sheet.Errorf(root, 0, "there is no load here")
	}
	if len(files) == 0 {
		return nil, sheet.Errorf(root, 0, "there are no %s prices here%s", opts.Market.Name(), other)
	}
	return files, nil
}

// PricesIn joins the prices of some files. Of two for one zone and hour, the later wins.
func PricesIn(files []*File) Series {
	var rows []Row
	for _, f := range files {
		rows = append(rows, f.Rows...)
	}
	return Combine(rows)
}

// LoadIn joins the load of some files. Of two figures for one hour, the later wins.
func LoadIn(files []*File) LoadSeries {
	var hours []LoadHour
	for _, f := range files {
		hours = append(hours, f.Load...)
	}
	return CombineLoad(hours)
}

// Load reads one market's prices from a file, a zip or a folder.
func Load(root string, m Market) (Series, error) {
	files, err := ReadPath(root, ReadOptions{Market: m})
	return PricesIn(files), err
}

// ReadLoad reads the state's load from a file, a zip or a folder: NYISO's
// palIntegrated and isolf files, or a table with hour, NYCA and NYCA_forecast.
func ReadLoad(root string) (LoadSeries, error) {
	files, err := ReadPath(root, ReadOptions{Market: StateLoad})
	return LoadIn(files), err
}
