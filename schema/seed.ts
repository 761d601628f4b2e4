import type { Session } from 'storeweave';
import { Activity } from './entities/activity';
import { CartItem } from './entities/carts';
import { Category, Product } from './entities/catalog';
import { Customer, Order, OrderLine } from './entities/sales';

// Made-up data. Each function fills one store, so a store that moves to another database is seeded
// there by itself.

export function catalog(session: Session): void {
  ['Tea', 'Coffee', 'Equipment'].forEach((name, index) =>
    session.create(Category, { id: index + 1, name }),
  );
  const products = [
    { name: 'Smoked black tea', price: '7.50', stock: 40, categoryId: 1, tags: ['loose leaf'] },
    {
      name: 'Jasmine green tea',
      price: '6.20',
      stock: 25,
      categoryId: 1,
      tags: ['loose leaf', 'organic'],
    },
    { name: 'Mint infusion', price: '3.90', stock: 60, categoryId: 1, tags: ['caffeine free'] },
    { name: 'Espresso beans', price: '11.00', stock: 30, categoryId: 2, tags: ['dark roast'] },
    {
      name: 'Filter coffee',
      price: '9.40',
      stock: 35,
      categoryId: 2,
      tags: ['light roast', 'organic'],
    },
    { name: 'Glass teapot', price: '24.99', stock: 8, categoryId: 3, tags: [] },
    { name: 'Hand grinder', price: '39.00', stock: 3, categoryId: 3, tags: [] },
  ];
  products.forEach((product, index) => session.create(Product, { id: index + 1, ...product }));
}

export async function sales(session: Session): Promise<void> {
  session.create(Customer, {
    id: 1,
    name: 'Harbour Café',
    email: 'harbour@example.com',
    city: 'Oslo',
  });
  session.create(Customer, {
    id: 2,
    name: 'Corner Bakery',
    email: 'corner@example.com',
    city: 'Porto',
  });
  session.create(Customer, {
    id: 3,
    name: 'Night Library',
    email: 'night@example.com',
    city: null,
  });
  for (const [index, product] of (await session.find(Product, { limit: 2 })).entries()) {
    const id = index + 1;
    session.create(Order, { id, customerId: id, status: 'SHIPPED', total: product.price });
    session.create(OrderLine, {
      orderId: id,
      productId: product.id,
      quantity: 1,
      unitPrice: product.price,
    });
  }
}

export async function activity(session: Session): Promise<void> {
  for (const { id } of await session.find(Customer, { limit: 3 })) {
    session.create(Activity, { customerId: id, kind: 'SIGNED_UP' });
  }
}

export async function carts(session: Session): Promise<void> {
  const products = await session.find(Product, { limit: 2 });
  for (const customer of await session.find(Customer, { limit: 1 })) {
    for (const product of products) {
      session.create(CartItem, { customerId: customer.id, productId: product.id, quantity: 2 });
    }
  }
}
