import { defineConfig } from 'storeweave';
import { blogOf } from './blog';

const { A_URL, B_URL } = process.env;

export default defineConfig({
  ...blogOf(B_URL ? 'b' : 'a'),
  stores: { a: A_URL as string, ...(B_URL && { b: B_URL }) },
  logging: { requests: false },
});
