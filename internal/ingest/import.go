package ingest

import (
	"context"

	"golang.org/x/sync/errgroup"

	"headroom/internal/market"
	"headroom/internal/store"
)

// Imported is what [Import] read and stored.
type Imported struct {
	store.Changes
	// Files counts the tables read, by market.
	Files   map[market.Market]int
	Summary market.Summary
}

// Import stores the files at some paths in one transaction: all or, if
// any is bad, none. Only a few files are in memory at once.
func Import(ctx context.Context, db *store.Store, paths []string, opts market.ReadOptions, progress func(done, total int)) (result Imported, err error) {
	var names []string
	for _, path := range paths {
		found, err := market.List(path, opts.Market)
		if err != nil {
			return result, err
		}
		names = append(names, found...)
	}
	result.Files = map[market.Market]int{}
	result.Changes, err = db.ImportPrices(ctx, func(im *store.Import) error {
		// The next file is parsed while this one is written.
		parsed := make(chan []*market.File, 1)
		group, readCtx := errgroup.WithContext(ctx)
		group.Go(func() error {
			defer close(parsed)
			for _, name := range names {
				files, err := market.ReadFile(name, opts)
				if err != nil {
					return err
				}
				select {
				case parsed <- files:
				case <-readCtx.Done():
					return readCtx.Err()
				}
			}
			return nil
		})
		group.Go(func() error {
			for files := range parsed {
				if err := result.add(ctx, im, files); err != nil {
					return err
				}
				progress(1, len(names))
			}
			return nil
		})
		return group.Wait()
	})
	return result, err
}

func (r *Imported) add(ctx context.Context, im *store.Import, files []*market.File) error {
	byMarket := map[market.Market][]*market.File{}
	for _, f := range files {
		byMarket[f.Market] = append(byMarket[f.Market], f)
		r.Files[f.Market]++
		r.Summary.Add(f)
	}
	for m, files := range byMarket {
		if err := batchOf(files).addTo(ctx, im, m); err != nil {
			return err
		}
	}
	return nil
}
