-- A database as version 1 left it. Never edit this file: add another for a new version.

CREATE TABLE public.ehrkit_session_migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);

CREATE TABLE public.ehrkit_sessions (
    key text NOT NULL COLLATE pg_catalog."C",
    value bytea,
    expires_at timestamp with time zone,
    holder text,
    turn bigint,
    held_until timestamp with time zone,
    on_notice boolean DEFAULT false NOT NULL
);

INSERT INTO public.ehrkit_session_migrations (version, applied_at) VALUES (1, '2026-12-21 11:41:51.244577+00');

INSERT INTO public.ehrkit_sessions (key, value, expires_at, holder, turn, held_until, on_notice) VALUES ('plain', '\x01007361766564206265666f726520656e6372797074696f6e', NULL, NULL, NULL, NULL, false);
INSERT INTO public.ehrkit_sessions (key, value, expires_at, holder, turn, held_until, on_notice) VALUES ('session-1a484ee9c9f311ae936c1d6dbf3494d34955ea64000c4c325003c31860a2dc20', '\x01015647768a68a9a90cbeb1304cab1efac73be701234f989f16e137018ca491171ffa9b391236efc69d1d137b86f0e2ccfa3fd7e9d1f514e9d0c3a8e7a22ee5b2ad6507bcb69bcaa555ec46de663dd30ddd84c14a1e672f910339212595986540dfcd294a69458e5c83b6370b4e66caa58966eab0685d71fd5588e881d4e01bc8d611896a4b8efcba1b00dd2efaf5a0001b579ebe0ee7a853ab08a1c0469490e937847853aa3eb176434bd0a7d28bb369267537ed5d283487fbe53f8c215abfb048f987b03b2d4cb803e54f846494a490856e6c941b9e73667ff5de770940958aa5a9697dd5753f56dea6a269d6', '2028-01-25 11:41:51.318367+00', NULL, NULL, NULL, false);
INSERT INTO public.ehrkit_sessions (key, value, expires_at, holder, turn, held_until, on_notice) VALUES ('locked-by-a-dead-replica', '\x01015647768a2e1152ac56ed89b849adc6d9e6cc8a94292df4fbe2ea49041c631e43b4a3189775698d3d254b39f1ddbaeea859', NULL, 'NIGJDKTN3XD6536SVV3XGHJCVC', 3, '2026-12-21 11:42:21.320166+00', false);

ALTER TABLE ONLY public.ehrkit_session_migrations
    ADD CONSTRAINT ehrkit_session_migrations_pkey PRIMARY KEY (version);

ALTER TABLE ONLY public.ehrkit_sessions
    ADD CONSTRAINT ehrkit_sessions_pkey PRIMARY KEY (key);

CREATE INDEX ehrkit_sessions_expires_at ON public.ehrkit_sessions USING btree (expires_at) WHERE (expires_at IS NOT NULL);
