// Package doccheck has only tests. They keep the Markdown pages true: each link leads somewhere,
// and each Go block compiles.
package doccheck
