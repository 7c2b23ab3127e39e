package bulk

import (
	"encoding/binary"
	"math/bits"
)

// quickDepth is the nesting that fits in isCompactObject's stack.
const quickDepth = 64

// isCompactObject is the fast path of checkObject, for JSON as servers write it: no space but one
// after a colon or a comma, and shallow. True means that b is exactly one valid object. False
// means only that the full parser must decide.
//
// It keeps its state in the program counter, since checking is most of an export's work.
func isCompactObject(b []byte, maxDepth int) bool {
	// A closing brace at the end stops every loop below, so few of them need to watch the length.
	last := len(b) - 1
	if last < 1 || b[0] != '{' || b[last] != '}' {
		return false
	}
	maxDepth = min(maxDepth, quickDepth)
	var objects uint64 // one bit for each open value, set if it is an object
	var inName bool
	i, depth := 0, 0

value:
	switch c := b[i]; c {
	case '"':
		inName = false
		goto text
	case '{', '[':
		if depth++; depth > maxDepth {
			return false
		}
		i++
		objects <<= 1
		if c == '{' {
			objects |= 1
		}
		if b[i] == c+2 { // the matching bracket
			goto closing
		}
		if c == '[' {
			goto value
		}
	default:
		if i = skipScalar(b, i); i < 0 {
			return false
		}
		goto next
	}

name:
	if b[i] != '"' {
		return false
	}
	inName = true

text:
	for i++; ; {
		// Eight bytes at a time, up to the first quote, backslash or control character.
		for i+8 <= len(b) {
			const ones, highs = 0x0101010101010101, 0x8080808080808080
			w := binary.LittleEndian.Uint64(b[i : i+8])
			// Flipping bit 1 turns the quote into 0x20 and leaves control characters below it.
			if special := (((w ^ ones*2) - ones*0x21) | ((w ^ ones*'\\') - ones)) &^ w & highs; special != 0 {
				i += bits.TrailingZeros64(special) / 8
				break
			}
			i += 8
		}
		if i >= last {
			return false
		}
		c := b[i]
		if i++; c == '"' {
			break
		}
		if c == '\\' {
			i = skipEscape(b, i)
		}
		if c < ' ' || i < 0 {
			return false
		}
	}
	if inName {
		if b[i] != ':' {
			return false
		}
		if i++; b[i] == ' ' {
			i++
		}
		goto value
	}

next:
	if b[i] == ',' {
		if i++; b[i] == ' ' {
			i++
		}
		if objects&1 == 1 {
			goto name
		}
		goto value
	}

closing:
	if b[i] != ']'+byte(objects&1)*('}'-']') {
		return false
	}
	objects >>= 1
	if depth--; depth == 0 || i == last {
		return depth == 0 && i == last
	}
	i++
	goto next
}

// skipEscape takes the position after a backslash and returns that after the escape, or -1.
func skipEscape(b []byte, i int) int {
	switch b[i] {
	case '"', '\\', '/', 'b', 'f', 'n', 'r', 't':
		return i + 1
	case 'u':
		for j := i + 1; j <= i+4; j++ {
			if b[j]-'0' > 9 && b[j]|0x20-'a' > 5 {
				return -1
			}
		}
		return i + 5
	}
	return -1
}

// skipScalar returns the position after the number or literal at i, or -1. b ends in a brace.
func skipScalar(b []byte, i int) int {
	if b[i] >= 'a' {
		for _, word := range [...]string{"true", "false", "null"} {
			if end := i + len(word); end < len(b) && string(b[i:end]) == word {
				return end
			}
		}
		return -1
	}
	if b[i] == '-' {
		i++
	}
	if b[i] == '0' {
		i++
	} else {
		i = skipDigits(b, i)
	}
	if i >= 0 && b[i] == '.' {
		i = skipDigits(b, i+1)
	}
	if i >= 0 && b[i]|0x20 == 'e' {
		if i++; b[i] == '+' || b[i] == '-' {
			i++
		}
		i = skipDigits(b, i)
	}
	return i
}

// skipDigits returns -1 unless there is at least one.
func skipDigits(b []byte, start int) int {
	i := start
	for b[i]-'0' <= 9 {
		i++
	}
	if i == start {
		return -1
	}
	return i
}
