from .bedside import Page as Page
from .report import Report as Report
from .server import WebServer as WebServer
