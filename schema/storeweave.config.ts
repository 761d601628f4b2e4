import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'storeweave';
import { CheckoutResolver } from './checkout';
import { Activity } from './entities/activity';
import { CartItem } from './entities/carts';
import { Category, Product } from './entities/catalog';
import { Customer, Order, OrderLine } from './entities/sales';
import { activity, carts, catalog, sales } from './seed';

export default defineConfig({
  entities: [Customer, Order, OrderLine, Category, Product, Activity, CartItem],
  resolvers: [CheckoutResolver],
  // docker-compose.yml sets these to PostgreSQL, MongoDB, Cassandra and Redis.
  stores: {
    sales: process.env.SALES_URL || 'sqlite:data/sales.db',
    catalog: process.env.CATALOG_URL || 'sqlite:data/catalog.db',
    activity: process.env.ACTIVITY_URL || 'sqlite:data/activity.db',
    carts: process.env.CARTS_URL || 'sqlite:data/carts.db',
  },
  seed: { catalog, sales, activity, carts },
  exampleQueries: readFileSync(join(__dirname, 'examples.graphql'), 'utf8'),
});
