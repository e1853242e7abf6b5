DROP INDEX `links_slug`;--> statement-breakpoint
DROP INDEX `links_key`;--> statement-breakpoint
CREATE INDEX `links_slug` ON `links` (`domain`,slug collate nocase);--> statement-breakpoint
CREATE INDEX `links_key` ON `links` (rtrim(coalesce(folded_slug, lower(slug)), char(47,46,44,59,58,33,63,41,93,125,62,39,34,96,42,95,126,124,8230,8217,8221,187,8250,12290,65292,12289,65281,65311,65307,65306,65289,12301,12303,12305,9,10,11,12,13,32,160,5760,8194,8195,8196,8197,8198,8199,8200,8201,8202,8232,8233,8239,8287,12288,65279,8203,8206,8207,8288,65532))) WHERE length(domain) = 0 and (slug glob '*[^0-9A-Za-z]' or folded_slug <> lower(slug));
