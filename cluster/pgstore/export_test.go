package pgstore

import "time"

// The real figures would make a test of what happens beyond them take a minute.

func (s *Store) SetRenewal(d time.Duration) { s.timing.renewal = d }

func (s *Store) SetStatementTimeout(d time.Duration) { s.timing.statement = d }

// GiveUpAtOnce allows each statement one try.
func (s *Store) GiveUpAtOnce() { s.timing.save, s.timing.patience = 0, 0 }
