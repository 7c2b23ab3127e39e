package onehealthport

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// fileIdentity is what [FindFiles] knows of an item. It is zero for other items.
type fileIdentity struct {
	// refID tells whether the caller has since given the item another.
	refID string
	// mark is a hash of what a move or a new mount point leaves as it was.
	mark string
}

// identify must never change: journals and the HIE know documents by its results.
func identify(realPath string) fileIdentity {
	id := fileIdentity{refID: shortHash(realPath)}
	if info, err := os.Stat(realPath); err == nil {
		id.mark = shortHash(filepath.Base(realPath) + "/" + strconv.FormatInt(info.ModTime().UnixMilli(), 10))
	}
	return id
}

func shortHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

// followMoves returns items with each file that has moved under the ref id that
// it was first sent with. The content must match too, so a wrong guess can never
// keep back bytes that the repository has not seen.
func (b *batch) followMoves(ctx context.Context, items []Item) []Item {
	missing := b.journal.missingFiles(items)
	if len(missing) == 0 {
		return items
	}
	items = slices.Clone(items)
	for i, item := range items {
		byContent := missing[item.file.mark]
		if _, known := b.journal.sent[item.RefID]; known || byContent == nil || item.RefID != item.file.refID || ctx.Err() != nil {
			continue
		}
		xml, err := item.read(b.client.http.Limits())
		if err != nil {
			continue // deliver reports it.
		}
		if sum := contentHash(xml); len(byContent[sum]) > 0 {
			items[i].RefID, byContent[sum] = byContent[sum][0], byContent[sum][1:]
		}
	}
	return items
}

// missingFiles returns the ref ids of the files that were sent before and are not
// among items, by mark and then by content.
func (j *journal) missingFiles(items []Item) map[string]map[string][]string {
	present := make(map[string]bool, len(items))
	for _, item := range items {
		present[item.RefID] = true
	}
	missing := map[string]map[string][]string{}
	for _, refID := range j.refIDs {
		r := j.sent[refID]
		if r.File == "" || present[refID] {
			continue
		}
		if missing[r.File] == nil {
			missing[r.File] = map[string][]string{}
		}
		missing[r.File][r.SHA256] = append(missing[r.File][r.SHA256], refID)
	}
	return missing
}
