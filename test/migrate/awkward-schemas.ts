import type { StoreKind } from '../support/stores';

/** Would run, or end a comment or a string, if it were ever taken for code. */
export const HOSTILE = "*/ '\n${process.exit(3)} \\ \u2028 throw 1; //";

const inSql = (text: string) => `'${text.replaceAll("'", "''")}'`;

/** What the four SQL databases share, in double quotes, which become backticks for MySQL. */
function common(kind: StoreKind, serial: string) {
  const cascade = kind === 'duckdb' ? '' : 'ON DELETE CASCADE';
  return [
    `CREATE TABLE "Users" ("UserID" ${serial}, "Full Name" varchar(40) NOT NULL UNIQUE, "select" integer DEFAULT 7,
       "boss_id" integer, "constructor" varchar(9) DEFAULT 'it''s', "price" decimal(10,2) DEFAULT 1.5,
       "joined" timestamp DEFAULT CURRENT_TIMESTAMP, FOREIGN KEY ("boss_id") REFERENCES "Users" ("UserID"))`,
    `CREATE TABLE "user_groups" ("data" integer PRIMARY KEY, "2fa" boolean NOT NULL DEFAULT false, "größe" bigint, "名前" date)`,
    `CREATE TABLE "membership" ("user_id" integer NOT NULL, "group_id" integer NOT NULL, PRIMARY KEY ("user_id", "group_id"),
       FOREIGN KEY ("user_id") REFERENCES "Users" ("UserID") ${cascade}, FOREIGN KEY ("group_id") REFERENCES "user_groups" ("data"))`,
    `CREATE TABLE "order" ("year" integer NOT NULL, "no" integer NOT NULL, "buyer_id" integer NOT NULL, "seller_id" integer,
       PRIMARY KEY ("year", "no"), UNIQUE ("buyer_id", "year"),
       FOREIGN KEY ("buyer_id") REFERENCES "Users" ("UserID"), FOREIGN KEY ("seller_id") REFERENCES "Users" ("UserID"))`,
    `CREATE TABLE "order lines" ("id" integer PRIMARY KEY, "order_no" integer NOT NULL, "order_year" integer NOT NULL,
       FOREIGN KEY ("order_year", "order_no") REFERENCES "order" ("year", "no"))`,
    `CREATE TABLE "profile" ("user_id" integer PRIMARY KEY, "x*/ ' y" varchar(9), FOREIGN KEY ("user_id") REFERENCES "Users" ("UserID"))`,
    `CREATE TABLE "query" ("id" integer PRIMARY KEY, "a" integer, "twice" integer GENERATED ALWAYS AS ("a" * 2) ${kind === 'duckdb' ? 'VIRTUAL' : 'STORED'})`,
    `CREATE TABLE "log" ("line" varchar(20), "level" integer)`,
    `CREATE INDEX "by_select" ON "Users" ("select", "price")`,
    `CREATE VIEW "staff" AS SELECT "UserID" AS "id", "Full Name" AS "name" FROM "Users"`,
    `INSERT INTO "Users" ("Full Name") VALUES ('Ann')`,
    `INSERT INTO "Users" ("Full Name", "boss_id") VALUES ('Bob', 1)`,
    `INSERT INTO "user_groups" ("data") VALUES (5)`,
    `INSERT INTO "membership" VALUES (2, 5)`,
    `INSERT INTO "order" VALUES (2020, 1, 1, 2)`,
    `INSERT INTO "order lines" VALUES (1, 1, 2020)`,
    `INSERT INTO "profile" VALUES (2, 'hello')`,
    `INSERT INTO "log" VALUES ('same', 1), ('same', NULL), ('same', 1), ('other', 2)`,
  ].map((statement) => (kind === 'mysql' ? statement.replaceAll('"', '`') : statement));
}

export const SQL_SCHEMAS = {
  sqlite: [
    ...common('sqlite', 'INTEGER PRIMARY KEY AUTOINCREMENT'),
    `CREATE TABLE "${HOSTILE}" (id TEXT PRIMARY KEY, "${HOSTILE}" TEXT DEFAULT ${inSql(HOSTILE)}, "__proto__" BLOB DEFAULT x'00ff')`,
    `CREATE INDEX "partial ${HOSTILE}" ON "Users" (price) WHERE price > 1`,
  ],
  postgres: [
    ...common('postgres', 'serial PRIMARY KEY'),
    `CREATE TYPE mood AS ENUM ('so-so', ${inSql(HOSTILE)})`,
    `CREATE DOMAIN email AS varchar(80) CHECK (VALUE LIKE '%@%')`,
    `CREATE TABLE kinds (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), mood mood NOT NULL DEFAULT 'so-so', moods mood[],
       mail email, tags text[] NOT NULL DEFAULT '{}', meta jsonb DEFAULT '{"__proto__": 1}', big bigint DEFAULT 9007199254740993,
       token uuid DEFAULT gen_random_uuid(), amount numeric, place point, since timestamptz DEFAULT '2020-01-01Z')`,
    `COMMENT ON TABLE kinds IS ${inSql(HOSTILE)}`,
    `COMMENT ON COLUMN kinds.mail IS ${inSql(HOSTILE)}`,
    `CREATE TABLE readings (id bigint GENERATED ALWAYS AS IDENTITY, day date, PRIMARY KEY (id, day)) PARTITION BY RANGE (day)`,
    `CREATE TABLE readings_2020 PARTITION OF readings FOR VALUES FROM ('2020-01-01') TO ('2021-01-01')`,
    `CREATE SCHEMA "Old"`,
    `CREATE TABLE "Old"."Users" (id integer PRIMARY KEY, successor integer REFERENCES public."Users")`,
    `CREATE INDEX "partial" ON "Users" (price) WHERE price > 1`,
  ],
  mysql: [
    ...common('mysql', 'integer PRIMARY KEY AUTO_INCREMENT'),
    `CREATE TABLE kinds (id int unsigned PRIMARY KEY, mood enum('so-so', 'it''s') NOT NULL DEFAULT 'so-so', meta json,
       body mediumtext COMMENT 'a */ ''b', seen datetime(6), place point)`,
  ],
  duckdb: [
    'CREATE SEQUENCE user_ids',
    ...common('duckdb', "integer PRIMARY KEY DEFAULT nextval('user_ids')"),
    `CREATE TYPE mood AS ENUM ('so-so', 'fine')`,
    `CREATE TABLE kinds (id uuid PRIMARY KEY DEFAULT uuid(), mood mood, tags varchar[], place struct(x int, y int))`,
    `COMMENT ON TABLE kinds IS ${inSql(HOSTILE)}`,
  ],
};

export const CASSANDRA_SCHEMA = [
  `CREATE TABLE "SensorReadings" (site text, "Sensor Id" int, at timestamp, value double, tags set<text>, extra map<text, int>,
     "order" text, PRIMARY KEY ((site, "Sensor Id"), at)) WITH CLUSTERING ORDER BY (at DESC) AND comment = ${inSql(HOSTILE)}`,
  `CREATE INDEX ON "SensorReadings" ("order") USING 'sai'`,
  `CREATE TABLE hits (page text PRIMARY KEY, total counter)`,
  `INSERT INTO "SensorReadings" (site, "Sensor Id", at, value, tags) VALUES ('a', 1, '2020-01-01T00:00:00Z', 1.5, {'x'})`,
  `UPDATE hits SET total = total + 2 WHERE page = 'home'`,
];
