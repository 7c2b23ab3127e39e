package bulk

import (
	"cmp"
	"context"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"strconv"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit/internal/durable"
)

// fileSet brings the files of a run into its folder.
type fileSet struct {
	*export
	catalog *catalog
	// swept says that the folder holds nothing of this run's but what is saved.
	swept bool
	// lost holds the names of saved files that were found damaged, which they get again.
	lost map[int]string

	naming sync.Mutex
	next   numbering
}

// newFileSet checks the files that earlier calls saved.
func (x *export) newFileSet(ctx context.Context) (*fileSet, error) {
	s := &fileSet{export: x, catalog: newCatalog(x.client, x.run.job, x.run.listing), lost: map[int]string{}, next: numbering{}}
	maps.Copy(s.next, x.run.plan.First)
	var held int64
	for slot, saved := range x.run.saved {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		name, _ := parseName(saved.Name)
		s.next.skip(name)
		// A file is recorded just before it is renamed.
		if !holds(x.path(saved.Name), saved.checksum) &&
			(!holds(s.partPath(slot), saved.checksum) || s.rename(s.partPath(slot), saved.Name) != nil) {
			s.lost[slot] = saved.Name
			delete(x.run.saved, slot)
			continue
		}
		held += saved.Bytes
		_ = s.catalog.fetched(source{slot, -1}, saved.checksum) // nothing has been guessed yet
	}
	x.meter.current = Progress{Files: len(x.run.saved), TotalFiles: len(x.run.listing.Slots), Bytes: held}
	return s, nil
}

// holds reports whether the file at path has the content that sum describes.
func holds(path string, sum checksum) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	buffer := buffers.Get().(*[bufferSize]byte)
	defer buffers.Put(buffer)
	crc := crc32.New(castagnoli)
	n, err := io.CopyBuffer(crc, io.LimitReader(file, sum.Bytes+1), buffer[:])
	return err == nil && n == sum.Bytes && crc.Sum32() == sum.CRC
}

func (s *fileSet) partPath(slot int) string { return s.path(partsDir + strconv.Itoa(slot)) }

func (s *fileSet) complete() bool {
	return s.run.listing.Final && len(s.run.saved) == len(s.run.listing.Slots)
}

// fetch saves the files in status's manifest that are not saved yet.
func (s *fileSet) fetch(ctx context.Context, status Status) error {
	news, err := s.catalog.merge(status)
	if err != nil {
		return err
	}
	if err := s.markAlive(); err != nil {
		return err
	}
	// Before the listing, which if it is empty completes the run.
	if !s.swept {
		if err := cmp.Or(s.sweep(), durable.MkdirAll(s.path(partsDir))); err != nil {
			return err
		}
		s.swept = true
	}
	if status.Done {
		s.events.manifest(status.Manifest)
	}
	if len(news.Slots) > 0 || news.Final != s.run.listing.Final {
		if err := s.commit(record{Listed: &news}); err != nil {
			return err
		}
	}

	wanted := s.assignNames()
	s.meter.update(func(p *Progress) { p.Phase, p.Server, p.TotalFiles = PhaseDownloading, "", len(s.run.listing.Slots) })
	return s.inParallel(ctx, len(wanted), func(ctx context.Context, i int) (func() error, error) {
		return s.download(ctx, wanted[i])
	})
}

type wantedFile struct {
	slot int
	// name is "" until the first record has given the type.
	name      string
	validator string
}

// assignNames numbers the files in the manifest's order, wherever their type is known beforehand.
func (s *fileSet) assignNames() []wantedFile {
	taken := map[string]bool{} // in lower case, as some disks see names
	for _, saved := range s.run.saved {
		taken[strings.ToLower(saved.Name)] = true
	}
	for _, name := range s.lost {
		taken[strings.ToLower(name)] = true
	}
	inOrder := numbering{}
	maps.Copy(inOrder, s.run.plan.First)
	var wanted []wantedFile
	for i, slot := range s.run.listing.Slots {
		if s.run.saved[i] != nil {
			continue
		}
		file := wantedFile{slot: i, name: s.lost[i], validator: s.run.validators[i]}
		for file.name == "" && (slot.Type != "" || slot.Kind != KindOutput) {
			if name := inOrder.take(slot.Kind, slot.Type); !taken[strings.ToLower(name.String())] {
				file.name = name.String()
				s.next.skip(name)
			}
		}
		wanted = append(wanted, file)
	}
	return wanted
}

// download fetches a file into its part, and returns the step that makes it durable.
func (s *fileSet) download(ctx context.Context, wanted wantedFile) (func() error, error) {
	file, _ := s.catalog.link(wanted.slot)
	file.catalog, file.slot = s.catalog, wanted.slot
	part := &part{set: s, slot: wanted.slot, validator: wanted.validator, recorded: wanted.validator}
	t := s.client.newTransfer(file, cmp.Or(wanted.name, labelOf(file)), part)

	logged := loggedURL(file)
	s.events.write("download_request", detail{"fileUrl": logged, "itemType": file.Kind, "resourceType": file.Type})
	err := part.resume(t)
	if err == nil {
		err = t.run(ctx)
	}
	if err != nil {
		part.abandon()
		if ctx.Err() == nil {
			s.events.failure("download_error", detail{"fileUrl": logged}, err)
		}
		return nil, err
	}

	saved := &savedFile{Slot: wanted.slot, Name: wanted.name, checksum: t.verifier.sum, Issues: t.tally.Issues, Deletions: t.tally.Deletions}
	// A whole server's data may include stored OperationOutcomes, which say nothing of the export.
	if file.Kind == KindOutput && s.target.level == levelSystem {
		saved.Issues = Issues{}
	}
	saved.NotUTF8 = t.verifier.notUTF8
	if saved.Name == "" {
		s.naming.Lock()
		saved.Name = s.next.take(file.Kind, t.tally.Type).String()
		s.naming.Unlock()
	}
	return func() error {
		path, err := part.seal()
		if err != nil {
			return err
		}
		if err := s.note(record{Saved: saved}); err != nil {
			return err
		}
		if err := s.rename(path, saved.Name); err != nil {
			return err
		}
		s.events.write("download_complete", detail{"fileUrl": logged, "resourceCount": saved.Resources, "fileSize": saved.Bytes, "fileName": saved.Name})
		s.meter.update(func(p *Progress) { p.Files++ })
		return nil
	}, nil
}
