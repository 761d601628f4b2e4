import { defineConfig } from 'storeweave';
import { entities } from './entities';

const { SALES_URL, CATALOG_URL, ACTIVITY_URL, LISTS_URL } = process.env;

export default defineConfig({
  entities,
  stores: { sales: SALES_URL, catalog: CATALOG_URL, activity: ACTIVITY_URL, lists: LISTS_URL },
});
