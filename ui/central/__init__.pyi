from .board import Board as Board, Report as Report, Row as Row
from .feed import Feed as Feed
from .routes import central_routes as central_routes
