import { Decimal } from 'decimal.js';
import {
  Arg,
  Ctx,
  Int,
  Mutation,
  Resolver,
  StoreweaveError,
  type ResolverContext,
} from 'storeweave';
import { Activity } from './entities/activity';
import { Customer, Order, OrderLine } from './entities/sales';

@Resolver()
export class CheckoutResolver {
  // This writes to all four stores and never commits: the request's unit of work saves everything,
  // or nothing.
  @Mutation(() => Order, {
    description: "Turns a customer's cart into an order, and takes the products from stock.",
  })
  async checkout(
    @Arg('customerId', () => Int) customerId: number,
    @Ctx() { session }: ResolverContext,
  ): Promise<Order> {
    const customer = await session.getOrFail(Customer, customerId);
    const cart = await customer.cart.load();
    if (cart.length === 0) {
      throw new StoreweaveError(
        'BAD_USER_INPUT',
        'The cart is empty. Add to it with upsertCartItem.',
      );
    }

    // Loads that start together go to the catalogue in one batch.
    const items = await Promise.all(
      cart.map(async (item) => ({ item, product: await item.product.load() })),
    );
    const total = Decimal.sum(
      ...items.map(({ item, product }) => Decimal.mul(product.price, item.quantity)),
    ).toFixed(2);
    const order = session.create(Order, { customerId, total });
    await session.flush(); // Gives the order its id.

    for (const { item, product } of items) {
      const { productId, quantity } = item;
      if (product.stock < quantity) {
        throw new StoreweaveError(
          'BAD_USER_INPUT',
          `${product.name}: ${quantity} wanted, but ${product.stock} left.`,
        );
      }
      product.stock -= quantity;
      session.create(OrderLine, {
        orderId: order.id,
        productId,
        quantity,
        unitPrice: product.price,
      });
      session.remove(item);
    }
    session.create(Activity, {
      customerId,
      kind: 'CHECKED_OUT',
      details: { orderId: order.id, total },
    });
    return order;
  }
}
