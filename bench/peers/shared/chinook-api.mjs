import { listLoader, rowLoader } from './loaders.mjs';

const schema = `
  scalar Decimal
  scalar DateTime
  type Artist { id: Int!, name: String }
  type Genre { id: Int!, name: String }
  type Album { id: Int!, title: String!, artist: Artist!, tracks: [Track!]! }
  type Track { id: Int!, name: String!, milliseconds: Int!, unitPrice: Decimal!, album: Album!, genre: Genre! }
  type Customer { id: Int!, firstName: String!, lastName: String!, email: String!, invoices: [Invoice!]! }
  type Invoice { id: Int!, invoiceDate: DateTime!, total: Decimal!, lines: [InvoiceLine!]! }
  type InvoiceLine { id: Int!, quantity: Int!, unitPrice: Decimal!, track: Track! }
  input LineCreate { trackId: Int!, unitPrice: Decimal!, quantity: Int! }
  input Lines { create: [LineCreate!]! }
  input InvoiceCreate { customerId: Int!, invoiceDate: DateTime!, total: Decimal!, lines: Lines! }
  type Query { track(id: Int!): Track, albums(limit: Int!, offset: Int!): [Album!]!, customer(id: Int!): Customer }
  type Mutation { createInvoice(data: InvoiceCreate!): Invoice! }`;

/**
 * Mercurius's options for the schema above, over `source`'s reads. A request makes only the loaders
 * that it uses.
 */
export function chinookApi(source) {
  const one = (name, by) => (row, _, loaders) =>
    (loaders[name] ??= rowLoader(source[name])).load(row[by]);
  const many = (name, by) => (row, _, loaders) =>
    (loaders[name] ??= listLoader(source[name], (child) => child[by])).load(row.id);
  const resolvers = {
    Query: {
      track: (_, { id }) => source.track(id),
      albums: (_, { limit, offset }) => source.albumPage(limit, offset),
      customer: (_, { id }) => source.customer(id),
    },
    Mutation: { createInvoice: (_, { data }) => source.createInvoice(data) },
    Album: { artist: one('artists', 'artistId'), tracks: many('tracksOfAlbums', 'albumId') },
    Track: { album: one('albums', 'albumId'), genre: one('genres', 'genreId') },
    Customer: { invoices: many('invoicesOfCustomers', 'customerId') },
    Invoice: { lines: many('linesOfInvoices', 'invoiceId') },
    InvoiceLine: { track: one('tracks', 'trackId') },
  };
  return { schema, resolvers };
}
