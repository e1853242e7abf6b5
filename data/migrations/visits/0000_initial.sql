CREATE TABLE `marks` (
	`name` text PRIMARY KEY NOT NULL,
	`value` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `misses` (
	`account` text NOT NULL,
	`day` integer NOT NULL,
	`url` text NOT NULL,
	`count` integer NOT NULL,
	PRIMARY KEY(`account`, `day`, `url`)
);
--> statement-breakpoint
CREATE TABLE `names` (
	`id` integer PRIMARY KEY NOT NULL,
	`text` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `names_text_unique` ON `names` (`text`);--> statement-breakpoint
CREATE TABLE `seen` (
	`seq` integer PRIMARY KEY NOT NULL,
	`hashes` blob NOT NULL
);
--> statement-breakpoint
CREATE TABLE `slices` (
	`seq` integer PRIMARY KEY NOT NULL,
	`first_id` integer NOT NULL,
	`size` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `slices_firstId_unique` ON `slices` (`first_id`);--> statement-breakpoint
CREATE TABLE `summaries` (
	`by` text NOT NULL,
	`key` integer NOT NULL,
	`span` integer NOT NULL,
	`start` integer NOT NULL,
	`tally` text NOT NULL,
	PRIMARY KEY(`by`, `key`, `span`, `start`)
);
--> statement-breakpoint
CREATE TABLE `totals` (
	`subject` integer PRIMARY KEY NOT NULL,
	`account` integer NOT NULL,
	`people` integer NOT NULL,
	`bots` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `totals_account` ON `totals` (`account`);--> statement-breakpoint
CREATE TABLE `visits` (
	`id` integer PRIMARY KEY NOT NULL,
	`subject` integer NOT NULL,
	`account` integer NOT NULL,
	`agent` integer,
	`place` integer,
	`flags` integer NOT NULL,
	`referrer` text,
	`rule` integer,
	`refusal` text,
	`detail` text,
	`slice` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `visits_subject` ON `visits` (`slice`,`subject`);--> statement-breakpoint
CREATE INDEX `visits_account` ON `visits` (`account`);