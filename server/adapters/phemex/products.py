"""Phemex's lists of products and currencies."""

from ....engine.model.specs import LEVERAGE_PLACES
from ....protocol.decimals import format_units
from ....protocol.plain_json import to_amount
from ..emulation.request_context import RequestContext
from ..emulation.symbol_map import Product, SymbolMap
from .scales import Json, format_scaled, get_price_scale, get_value_scale
from .serializers import RATE_PLACES


async def list_products(context: RequestContext) -> Json:
    symbols = context.symbols
    return {
        "ratioScale": get_value_scale(symbols),
        "currencies": [
            {
                "currency": currency.name,
                "name": currency.name,
                "valueScale": get_value_scale(symbols),
                "status": "Listed",
            }
            for currency in symbols.currencies.values()
        ],
        "products": [_serialize_spot_pair(symbols, product) for product in symbols.spot_pairs],
        "perpProductsV2": [_serialize_perpetual(product) for product in symbols.perpetuals],
        "riskLimits": [],
        "riskLimitsV2": [],
    }


async def list_inverse_products(context: RequestContext) -> list[Json]:
    """Returns no coin-settled contracts. ccxt requests this list when it loads markets."""
    return []


def _serialize_common_fields(product: Product) -> Json:
    return {
        "symbol": product.symbol,
        "code": product.id,
        "displaySymbol": f"{product.base} / {product.quote}",
        "baseCurrency": product.base,
        "quoteCurrency": product.quote,
        "status": "Listed" if product.spec.enabled else "Delisted",
        "pricePrecision": product.spec.price_precision,
    }


def _serialize_perpetual(product: Product) -> Json:
    """Includes scales of 0, since ccxt scales even decimal values, and drops them if a scale is missing."""
    spec = product.spec
    return _serialize_common_fields(product) | {
        "type": "PerpetualV2",
        "settleCurrency": product.quote,
        "tickSize": product.format_price(spec.tick_size),
        "qtyStepSize": product.format_quantity(spec.quantity_increment),
        "qtyPrecision": spec.quantity_precision,
        "minPriceRp": product.format_price(spec.min_price),
        "maxPriceRp": None if spec.max_price is None else product.format_price(spec.max_price),
        "maxOrderQtyRq": None if spec.max_quantity is None else product.format_quantity(spec.max_quantity),
        "minOrderValueRv": product.format_value(spec.min_order_value or 0),
        "maxLeverage": to_amount(spec.max_leverage or 0, LEVERAGE_PLACES),
        "fundingInterval": spec.funding_seconds,
        "priceScale": 0,
        "ratioScale": 0,
        "valueScale": 0,
        "makerFeeRateEr": format_units(spec.maker_fee_rate, RATE_PLACES),
        "takerFeeRateEr": format_units(spec.taker_fee_rate, RATE_PLACES),
    }


def _serialize_spot_pair(symbols: SymbolMap, product: Product) -> Json:
    spec, scale = product.spec, get_value_scale(symbols)
    fields = _serialize_common_fields(product) | {
        "type": "Spot",
        "priceScale": get_price_scale(product),
        "ratioScale": scale,
        "baseTickSize": f"{product.format_quantity(spec.quantity_increment)} {product.base}",
        "baseTickSizeEv": format_scaled(spec.quantity_increment, spec.quantity_precision, scale),
        "quoteTickSize": f"{product.format_price(spec.tick_size)} {product.quote}",
        "quoteTickSizeEv": format_scaled(spec.tick_size, spec.price_precision, scale),
        "defaultMakerFee": format_units(spec.maker_fee_rate, RATE_PLACES),
        "defaultTakerFee": format_units(spec.taker_fee_rate, RATE_PLACES),
    }
    if spec.max_quantity is not None:
        fields["maxBaseOrderSize"] = f"{product.format_quantity(spec.max_quantity)} {product.base}"
    for name, value in (("minOrderValue", spec.min_order_value), ("maxOrderValue", spec.max_order_value)):
        if value is not None:
            fields[name] = f"{product.format_value(value)} {product.quote}"
    return fields
