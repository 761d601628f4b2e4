import {
  Column,
  CreatedAt,
  Entity,
  Key,
  ManyToOne,
  OneToMany,
  type Collection,
  type Ref,
} from 'storeweave';
import { Activity } from './activity';
import { CartItem } from './carts';
import { Product } from './catalog';

// Everything in this shop is public, so that it can be tried without a token. See docs/access.md
// for real rules.

@Entity({ store: 'sales', access: 'public', description: 'Somebody who buys from the shop.' })
export class Customer {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { maxLength: 100 }) name!: string;
  @Column('string', { maxLength: 200, unique: true }) email!: string;
  @Column('string', { maxLength: 100, nullable: true }) city!: string | null;

  @OneToMany(() => Order, { by: 'customerId' }) orders!: Collection<Order>;
  @OneToMany(() => CartItem, { by: 'customerId' }) cart!: Collection<CartItem>;
  @OneToMany(() => Activity, { by: 'customerId' }) activity!: Collection<Activity>;
}

@Entity({
  store: 'sales',
  name: 'orders',
  access: 'public',
  changes: true,
  description: 'A purchase, made by `checkout`.',
})
export class Order {
  @Key('int', { generated: true }) id!: number;
  @Column('int') customerId!: number;
  @Column('enum', { values: ['PLACED', 'SHIPPED'], default: 'PLACED' }) status!:
    'PLACED' | 'SHIPPED';
  @Column('decimal', { precision: 10, scale: 2, min: 0 }) total!: string;
  @CreatedAt() placedAt!: Date;

  @ManyToOne(() => Customer, { by: 'customerId' }) customer!: Ref<Customer>;
  @OneToMany(() => OrderLine, { by: 'orderId' }) lines!: Collection<OrderLine>;
}

@Entity({
  store: 'sales',
  access: 'public',
  description: 'One product in an order, at the price that was paid.',
})
export class OrderLine {
  @Key('int') orderId!: number;
  @Key('int') productId!: number;
  @Column('int', { min: 1 }) quantity!: number;
  @Column('decimal', { precision: 10, scale: 2, min: 0 }) unitPrice!: string;

  @ManyToOne(() => Order, { by: 'orderId', onDelete: 'cascade' }) order!: Ref<Order>;
  @ManyToOne(() => Product, { by: 'productId' }) product!: Ref<Product>;
}
