import { defineConfig } from 'storeweave';
import { blogOf } from './blog';

const { A_URL, B_URL } = process.env;

export default defineConfig({
  ...blogOf(B_URL ? 'b' : 'a'),
  // On a busy machine, requests wait long for a connection.
  stores: { a: { url: A_URL as string, connectTimeoutMs: 60_000 }, ...(B_URL && { b: B_URL }) },
  logging: { requests: false },
});
