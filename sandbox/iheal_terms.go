package sandbox

// notice has what makes the real one hard to send back unchanged: CRLF, markup, an entity, quotes and
// a line break at the end.
func (f *ihealFacility) notice() string {
	return "<b>Sandbox terms for " + f.name + "</b><br />\r\n" +
		"This is a simulator, and these \"terms\" bind nobody.\r\n" +
		"<ol>\r\n<li>Keep real patients’ data out of it.</li>\r\n" +
		"<li>Read &amp; accept this text <a href=\"https://clinic.example/terms?v=1&lang=en\">as it is</a>.</li>\r\n</ol>\r\n"
}

func (*IHeal) terms(req ihealRequest) (ihealReply, *ihealError) {
	facility := ihealFacilityOf(req)
	if facility == nil {
		return nil, ihealInvalid(ihealProblem("facilityId", "There is no such facility"))
	}
	return ihealReply{"noticeText": facility.notice()}, nil
}

func (h *IHeal) acceptTerms(req ihealRequest) (ihealReply, *ihealError) {
	account, failure := h.sessionAccount(req)
	facility := ihealFacilityOf(req)
	switch {
	case failure != nil:
		return nil, failure
	case account.PasswordChangePending:
		return nil, &ihealError{code: ihealMustChangePassword}
	case facility == nil:
		return nil, &ihealError{code: ihealNotInFacility}
	case req.text("noticeText") != facility.notice():
		return nil, ihealInvalid(ihealProblem("noticeText", "The text must be this facility's notice, byte for byte"))
	}
	account.TermsPending = false
	return nil, nil
}
