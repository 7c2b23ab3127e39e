package bulk

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"mime"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/durable"
)

// opAttachment is the operation in the errors of fhir.Client.OpenAttachment.
const opAttachment = "fetch attachment"

// extensions is fixed, where package mime's table depends on the machine.
var extensions = map[string]string{
	"application/pdf": ".pdf", "application/json": ".json", "application/rtf": ".rtf", "text/rtf": ".rtf",
	"application/xml": ".xml", "text/xml": ".xml", "application/hl7-v3+xml": ".xml", "application/cda+xml": ".xml",
	"text/plain": ".txt", "text/html": ".html", "application/xhtml+xml": ".html", "application/dicom": ".dcm",
	"image/jpeg": ".jpg", "image/png": ".png", "image/gif": ".gif", "image/tiff": ".tif",
}

func attachmentPrefix(run int) string { return fmt.Sprintf("%s%03d.", attachmentsDir, run) }

func attachmentIndexName(run int) string { return attachmentPrefix(run) + "index.ndjson" }

// attachmentName matches what follows the prefix, and no name that a user is likely to give.
var attachmentName = regexp.MustCompile(`^(index\.ndjson|[0-9a-f]{24}(\.[a-z]+))$`)

func isAttachmentName(name string, run int) bool {
	rest, inRun := strings.CutPrefix(name, attachmentPrefix(run))
	parts := attachmentName.FindStringSubmatch(rest)
	return inRun && parts != nil && (parts[2] == "" || parts[2] == ".bin" || slices.Contains(slices.Collect(maps.Values(extensions)), parts[2]))
}

// indexEntry is a line of the index, which ties a resource's link to the file that was saved for it.
type indexEntry struct {
	Resource    string `json:"resource"`
	URL         string `json:"url"`
	File        string `json:"file,omitempty"`
	ContentType string `json:"contentType,omitempty"`
	Error       string `json:"error,omitempty"`
}

// fetchAttachments saves each document that the run's resources link to, once.
func (x *export) fetchAttachments(ctx context.Context) error {
	var wanted []fhir.Attachment
	place := map[string]int{} // in wanted, or -1 if it is saved
	err := x.eachLink(ctx, func(_ string, a fhir.Attachment) error {
		if _, seen := place[a.URL]; seen {
			return nil
		}
		place[a.URL] = -1
		saved := x.run.attachments[digest(a.URL)]
		if saved != nil && x.hasAttachment(saved) {
			return nil
		}
		place[a.URL], wanted = len(wanted), append(wanted, a)
		if saved != nil {
			// If it is there at all, the user has changed it.
			if err := x.setAside(saved.Name); !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		return nil
	})
	if err = cmp.Or(err, durable.MkdirAll(x.path(partsDir))); err != nil {
		return err
	}
	x.meter.update(func(p *Progress) {
		p.Phase, p.Files, p.TotalFiles = PhaseAttachments, len(place)-len(wanted), len(place)
	})

	refusals := make([]error, len(wanted))
	err = x.inParallel(ctx, len(wanted), func(ctx context.Context, i int) (func() error, error) {
		flush, err := x.fetchAttachment(ctx, wanted[i])
		if isRefusal(err) {
			refusals[i], flush = err, func() error { return nil }
		} else if err != nil {
			return nil, err
		}
		return func() error {
			defer x.meter.update(func(p *Progress) { p.Files++ })
			return flush()
		}, nil
	})
	if err != nil {
		return err
	}

	counts := attachedCounts{Saved: len(place)}
	for _, refusal := range refusals {
		if refusal != nil {
			counts.Saved, counts.Missing = counts.Saved-1, counts.Missing+1
		}
	}
	err = x.writeIndex(ctx, func(link string) error {
		if i, ok := place[link]; ok && i >= 0 {
			return refusals[i]
		}
		return nil
	})
	if err = cmp.Or(err, x.syncNames(), os.RemoveAll(x.path(partsDir))); err != nil {
		return err
	}
	return x.commit(record{Attached: &counts})
}

// isRefusal reports an answer about one document that asking again will not change.
func isRefusal(err error) bool {
	e, ok := errors.AsType[*ehrkit.Error](err)
	if !ok || e.Op != opAttachment || e.Kind == nil {
		return false
	}
	return !mayPass(e) || errors.Is(e, ehrkit.ErrBadReply)
}

// lacksAttachments reports whether a run's attachments were refused or have since been lost.
func (x *export) lacksAttachments() bool {
	if x.run.attached == nil || x.run.attached.Missing > 0 {
		return true
	}
	for _, saved := range x.run.attachments {
		if !x.hasAttachment(saved) {
			return true
		}
	}
	return false
}

func (x *export) hasAttachment(saved *savedAttachment) bool {
	info, err := os.Stat(x.path(saved.Name))
	return err == nil && info.Size() == saved.Bytes
}

func (x *export) fetchAttachment(ctx context.Context, a fhir.Attachment) (func() error, error) {
	saved := &savedAttachment{Key: digest(a.URL)}
	file, err := createPart(x.path(partsDir + saved.Key))
	if err != nil {
		return nil, err
	}
	logged := cmp.Or(originOf(a.URL), originOf(x.client.base.String())) + "/#" + saved.Key
	x.events.write("download_request", detail{"fileUrl": logged, "itemType": "attachment", "resourceType": nil})
	if saved.ContentType, saved.Bytes, err = x.copyAttachment(ctx, a, file); err != nil {
		if ctx.Err() == nil {
			x.events.failure("download_error", detail{"fileUrl": logged}, err)
		}
		_ = file.Close()
		_ = os.Remove(file.Name())
		return nil, err
	}
	x.meter.addBytes(saved.Bytes)
	mediaType, _, _ := mime.ParseMediaType(saved.ContentType)
	saved.Name = attachmentPrefix(x.run.plan.Number) + saved.Key + cmp.Or(extensions[mediaType], ".bin")
	return func() error {
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			return err
		}
		if err := x.note(record{Attachment: saved}); err != nil {
			return err
		}
		if err := x.rename(file.Name(), saved.Name); err != nil {
			return err
		}
		x.events.write("download_complete", detail{"fileUrl": logged, "resourceCount": nil, "fileSize": saved.Bytes, "fileName": saved.Name})
		return nil
	}, nil
}

func (x *export) copyAttachment(ctx context.Context, a fhir.Attachment, file *os.File) (contentType string, size int64, err error) {
	content, err := x.client.fhir.OpenAttachment(ctx, a)
	if err != nil {
		return "", 0, err
	}
	size, err = io.Copy(file, content)
	_ = content.Close()
	if !mayPass(err) {
		return content.ContentType, size, err
	}
	// A stream cannot be retried, so one that broke off is fetched through memory.
	data, contentType, retryErr := x.client.fhir.ReadAttachment(ctx, a)
	if errors.Is(retryErr, ehrkit.ErrLimitExceeded) {
		return "", 0, err // the next call streams it again
	}
	if retryErr != nil {
		return "", 0, retryErr
	}
	_, err = file.WriteAt(data, 0)
	return contentType, int64(len(data)), cmp.Or(err, file.Truncate(int64(len(data))))
}

func (x *export) writeIndex(ctx context.Context, refusalOf func(link string) error) error {
	var index bytes.Buffer
	lines := json.NewEncoder(&index)
	lines.SetEscapeHTML(false)
	err := x.eachLink(ctx, func(resource string, a fhir.Attachment) error {
		entry := indexEntry{Resource: resource, URL: a.URL}
		if refusal := refusalOf(a.URL); refusal != nil {
			entry.Error = refusal.Error()
		} else if saved := x.run.attachments[digest(a.URL)]; saved != nil {
			entry.File, entry.ContentType = saved.Name, saved.ContentType
		}
		return lines.Encode(entry)
	})
	if err != nil || index.Len() == 0 {
		return err
	}
	if err := durable.MkdirAll(x.path(attachmentsDir)); err != nil {
		return err
	}
	return durable.WriteFile(x.path(attachmentIndexName(x.run.plan.Number)), index.Bytes())
}
