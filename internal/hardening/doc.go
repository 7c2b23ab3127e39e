// Package hardening has only tests. They hold every client package to the same promises: nothing
// secret is printed, every limit is exact, and a cancelled call leaves nothing running.
//
// Each operation is listed once, in operations_test.go, and is run against a server in memory to
// learn which requests it makes. The tests then break each of those requests in turn. A plain run
// takes a fixed sample of the combinations, and EHRKIT_TEST_LONG=1 takes them all.
package hardening
