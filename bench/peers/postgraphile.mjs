// PostGraphile 5 in production mode: lists in place of connections, and a database function for the
// nested write.
import { createServer } from 'node:http';
import { PgSimplifyInflectionPreset } from '@graphile/simplify-inflection';
import pg from 'pg';
import { postgraphile } from 'postgraphile';
import { makePgService } from 'postgraphile/adaptors/pg';
import { grafserv } from 'postgraphile/grafserv/node';
import { PostGraphileAmberPreset } from 'postgraphile/presets/amber';
import { address, POOL_SIZE } from './shared/listen.mjs';

const pool = new pg.Pool({
  connectionString: process.env.POSTGRES_URL,
  max: POOL_SIZE,
  idleTimeoutMillis: 0,
});

await pool.query(`
  DROP TYPE IF EXISTS new_line CASCADE;
  CREATE TYPE new_line AS (track_id int, unit_price numeric, quantity int);
  CREATE FUNCTION place_invoice(customer_id int, invoice_date timestamptz, total numeric, lines new_line[])
  RETURNS invoice LANGUAGE plpgsql VOLATILE STRICT AS $$
  DECLARE made invoice;
  BEGIN
    INSERT INTO invoice (customer_id, invoice_date, total) VALUES ($1, $2, $3) RETURNING * INTO made;
    INSERT INTO invoice_line (invoice_id, track_id, unit_price, quantity) SELECT made.id, line.* FROM unnest($4) AS line;
    RETURN made;
  END $$`);

const instance = postgraphile({
  extends: [PostGraphileAmberPreset, PgSimplifyInflectionPreset],
  disablePlugins: ['NodePlugin'],
  pgServices: [makePgService({ pool, schemas: ['public'], pubsub: false })],
  schema: { defaultBehavior: '-connection +list', pgOmitListSuffix: true },
  grafserv: { graphiql: false, websockets: false, watch: false },
  grafast: { explain: false },
});
await instance.getSchema();

const server = createServer();
await instance.createServ(grafserv).addTo(server);
server.listen(address);
