package smart

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// An entry's file is the line "ehrkit-store VERSION DEADLINE" and then the sealed value. The
// deadline is in Unix milliseconds, or 0 for none, and can be read without a key.
const (
	entryFileMagic   = "ehrkit-store"
	entryFileVersion = 1
)

var errDamagedEntry = errors.New("the entry is damaged")

func formatEntryFile(sealed []byte, deadline time.Time) []byte {
	var millis int64
	if !deadline.IsZero() {
		millis = deadline.UnixMilli()
	}
	return append(fmt.Appendf(nil, "%s %d %d\n", entryFileMagic, entryFileVersion, millis), sealed...)
}

func parseEntryFile(data []byte) (sealed []byte, deadline time.Time, err error) {
	line, sealed, _ := bytes.Cut(data, []byte("\n"))
	fields := strings.SplitN(string(line), " ", 3)
	if len(fields) < 3 || fields[0] != entryFileMagic {
		return nil, deadline, errDamagedEntry
	}
	version, _ := strconv.Atoi(fields[1])
	if version > entryFileVersion {
		return nil, deadline, newerFormat(version)
	}
	millis, err := strconv.ParseInt(fields[2], 10, 64)
	if version != entryFileVersion || err != nil {
		return nil, deadline, errDamagedEntry
	}
	if millis != 0 {
		deadline = time.UnixMilli(millis)
	}
	return sealed, deadline, nil
}

func newerFormat(version int) error {
	return fmt.Errorf("the entry has format version %d, from a newer ehrkit; upgrade this program", version)
}
