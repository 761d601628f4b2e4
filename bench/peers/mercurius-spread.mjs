// The same Mercurius server over four stores. It reads the records that Storeweave wrote, with one
// request a batch.
import { chinookApi } from './shared/chinook-api.mjs';
import { openCassandra, openMongodb, openRedis } from './shared/drivers.mjs';
import { serve } from './shared/mercurius.mjs';
import { postgresSource } from './shared/postgres-source.mjs';

const tracks = (await openMongodb()).collection('track');
const cql = await openCassandra();
const { redis, keyOf } = openRedis();

async function findTracks(filter, projection) {
  const documents = await tracks.find(filter, { projection, batchSize: 10_000 }).toArray();
  return documents.map(({ _id, name, album_id, genre_id }) => ({
    id: _id,
    name,
    albumId: album_id,
    genreId: genre_id,
  }));
}

await serve(
  chinookApi({
    albumPage: postgresSource.albumPage,
    invoicesOfCustomers: postgresSource.invoicesOfCustomers,
    tracks: (ids) => findTracks({ _id: { $in: ids } }, { name: 1 }),
    tracksOfAlbums: async (ids) =>
      (await findTracks({ album_id: { $in: ids } }, { name: 1, album_id: 1, genre_id: 1 })).sort(
        (a, b) => a.id - b.id,
      ),
    artists: (ids) => cql('SELECT id, name FROM artist WHERE id IN ?', ids),
    linesOfInvoices: async (ids) =>
      (
        await cql(
          'SELECT id, invoice_id, track_id, unit_price, quantity FROM invoice_line WHERE invoice_id IN ?',
          ids,
        )
      ).map((row) => ({
        id: row.id,
        invoiceId: row.invoice_id,
        trackId: row.track_id,
        unitPrice: row.unit_price.toString(),
        quantity: row.quantity,
      })),
    genres: (ids) =>
      Promise.all(
        ids.map(async (id) => ({ id, name: await redis.hget(keyOf('genre', id), 'name') })),
      ),
    async customer(id) {
      const [firstName, lastName, email] = await redis.hmget(
        keyOf('customer', id),
        'first_name',
        'last_name',
        'email',
      );
      return email === null ? null : { id, firstName, lastName, email };
    },
  }),
);
